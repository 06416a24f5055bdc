"""Electrodes, channel labels, units and montages."""

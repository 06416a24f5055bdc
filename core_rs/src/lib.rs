//! Ictal's hot loops: one kernel a file, grouped by job. Only `bindings` knows about Python.

mod bindings;
mod conditioning;
mod cpu;
mod detector;
mod envelope;
mod error;
mod filters;
mod forest;
mod layers;
mod numerics;
mod spectral;
mod streaming;
mod synchrony;

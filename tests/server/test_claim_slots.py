"""The limit on claims that run at once."""

import asyncio

from ictal.server.live.claim_slots import slot_of


def test_a_load_that_hangs_gives_its_slot_to_another_bed_once():
    async def run():
        limit, loaded = asyncio.Semaphore(1), asyncio.Event()

        async def hanging():
            async with slot_of(limit) as slot:
                await slot.release_if_slow(loaded.wait())

        first = asyncio.create_task(hanging())
        await asyncio.sleep(0)
        assert limit.locked()
        async with asyncio.timeout(20), slot_of(limit):
            loaded.set()
            await first
            assert limit.locked()
        assert not limit.locked()

    asyncio.run(run())

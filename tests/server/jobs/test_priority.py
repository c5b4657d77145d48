"""What is asked of Windows, which the tests do not run on."""

import asyncio
from types import SimpleNamespace

import pytest

from neverloop.player import priority
from neverloop.player.errors import ClipError
from neverloop.server.jobs.worker import Job, worker

BELOW_NORMAL = 0x4000


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(priority, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(priority, "subprocess", SimpleNamespace(BELOW_NORMAL_PRIORITY_CLASS=BELOW_NORMAL))


def test_the_switch_interval_is_not_cut_down_to_no_milliseconds():
    assert int(1e6 * priority.short_switch_interval()) // 1000 == 1


@pytest.mark.parametrize(("background", "flags"), [(True, BELOW_NORMAL), (False, 0)])
def test_a_background_child_starts_below_normal(monkeypatch, background, flags):
    asked, start = [], asyncio.create_subprocess_exec

    def start_without_flags(*command, creationflags, **options):
        asked.append(creationflags)
        return start(*command, **options)

    monkeypatch.setattr(asyncio, "create_subprocess_exec", start_without_flags)

    async def work():
        async with worker(Job("builds", ClipError), background=background):
            pass

    asyncio.run(work())
    assert asked == [flags]

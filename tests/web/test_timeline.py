from hive_daemon.server.web.timeline import STEP_S, STEPS, Timeline


def test_calls_fall_into_steps_and_age_out():
    now = 1000
    timeline = Timeline(lambda: now)
    for duration_ms in range(1, 11):
        timeline.record(duration_ms == 3, duration_ms)
    now += 2 * STEP_S
    timeline.record(False, 7)

    assert timeline.series()["steps"][-3:] == [
        {"start": 1000, "calls": 10, "errors": 1, "p50_ms": 6, "p90_ms": 10},
        {"start": 1010, "calls": 0, "errors": 0},
        {"start": 1020, "calls": 1, "errors": 0, "p50_ms": 7, "p90_ms": 7},
    ]
    now += STEPS * STEP_S
    assert [step["calls"] for step in timeline.series()["steps"]] == [0] * STEPS

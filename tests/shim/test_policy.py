from hive_common.policy import HANG_S, Policy


def attached():
    policy = Policy(autostart=True)
    policy.attached(0, to_daemon=True)
    return policy


def test_an_idle_client_sleeps_until_its_heartbeat_and_gives_up_after_75_s_of_silence():
    policy = attached()
    assert policy.pause_s(0, active=False) == 30
    assert not policy.should_ping(29, 29, waiting=False)
    assert policy.should_ping(30, 30, waiting=False)
    assert not policy.is_hung(75, waiting=False)
    assert policy.is_hung(75.1, waiting=False)


def test_a_slow_call_is_no_hang_while_pings_are_answered():
    policy = attached()
    for now in range(1, 100):
        if policy.should_ping(now, now, waiting=True):
            policy.heard()
        assert not policy.is_hung(now, waiting=True)
    while not policy.should_ping(now, now, waiting=True):
        pass
    assert policy.is_hung(now + HANG_S + 0.1, waiting=True)


def test_launches_back_off_and_wait_for_a_call_after_a_stop():
    policy = attached()
    assert [now for now in range(200) if policy.should_launch(now)] == [0, 2, 6, 14, 30, 62, 122, 182]
    policy = attached()
    policy.stopped_by_user = True
    assert not policy.should_launch(100)
    policy.stopped_by_user = False
    assert policy.should_launch(100)

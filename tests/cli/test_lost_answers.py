import pytest

from processes import kalmanctl
from proxies import resetting_proxy


@pytest.mark.parametrize("flags", [[], ["--group", "g"]], ids=["alone", "in a group"])
def test_a_replay_whose_answers_are_lost_is_the_one_in_process(server, tmp_path, flags):
    # The first row is refused, so that its repeat comes with the estimate of the last.
    (tmp_path / "log.csv").write_text("time,speed,gps.x,gps.y\n0,1,inf,0\n1,1,1,0\n2,1,2,0\n")
    command = ["replay", "rover", tmp_path / "log.csv", *flags]
    expected = kalmanctl(*command).stdout
    assert "refused" in expected
    with resetting_proxy(server, "Stream") as (address, pending):
        assert kalmanctl(*command, "--server", address).stdout == expected and not pending

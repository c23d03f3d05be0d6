"""What a robot's server says of its backlog. client/twin_test.cc tests the forwarding itself."""

import kalmand
from processes import eventually


def test_a_session_that_is_deleted_offline_says_what_it_takes_with_it(serve):
    fleet = serve()
    fleet.kill()
    robot = serve("--upstream", fleet.grpc)

    def shows(line):
        return line in robot.get("/metrics")[1].splitlines()

    with kalmand.Client(robot.grpc) as client:
        session = client.open("a", "random_walk")
        for _ in range(20):
            session.update([1])
        session.flush()
        assert eventually(lambda: shows("kalmand_upstream_failing 1"))
        client.delete_session("a")
    assert eventually(lambda: "'a' is deleted, with 20 events" in robot.log.read_text())
    assert eventually(lambda: shows("kalmand_upstream_failing 0"))

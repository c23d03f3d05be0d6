from processes import kalmanctl


def test_a_flag_overrides_its_variable(serve):
    first, second = serve(), serve()
    assert kalmanctl("create", "only-here", "rover", "--server", second.grpc,
                     KALMAND_SERVER=first.grpc).returncode == 0
    assert "only-here" not in kalmanctl("list", KALMAND_SERVER=first.grpc).stdout
    assert "only-here" in kalmanctl("list", KALMAND_SERVER=second.grpc).stdout

"""Each frozen release's flags, routes, ready-made models and output columns are still there."""

import pytest

import answers
import kalmand
from calls import call
from frozen import RELEASES, assert_agrees, recorded, unpack_sqlite

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def interface(release):
    return recorded(release, "interface")


def ordered_names(model):
    """Each list that a program may index by position."""
    def names(parts):
        return [(one.name, *(getattr(one, field, None) for field in ("size", "quaternion", "unit")))
                for one in parts]

    lists = {"states": names(model.states), "inputs": names(model.inputs),
             "parameters": names(model.parameters), "sensors": names(model.sensors),
             "noises": names(model.dynamics.noises), "modes": names(model.modes),
             "tables": names(model.tables), "maps": names(model.maps)}
    for sensor in model.sensors:
        lists[f"{sensor.name}'s outputs"] = names(sensor.outputs)
        lists[f"{sensor.name}'s arguments"] = list(sensor.arguments)
    return lists


def test_ready_made_models_only_add_after_what_they_had(interface, server):
    for name, known in interface["models"].items():
        present = ordered_names(call(server, "ListModels", f"name: '{name}'").models[0].model)
        for part, wanted in ordered_names(kalmand.parse_model(known["text"])).items():
            assert present[part][:len(wanted)] == wanted, f"{name}: {part}"


def test_replay_keeps_its_columns_in_order_for_names_and_for_old_model_files(interface, tmp_path):
    for name, known in interface["models"].items():
        file = tmp_path / f"{name}.txtpb"
        file.write_text(known["text"])
        for model in (name, file):
            kept = [column for column in answers.columns(model) if column in known["columns"]]
            assert kept == known["columns"], model


def test_commands_keep_their_flags_and_variables(interface):
    present = answers.options()
    for command, wanted in interface["options"].items():
        assert set(wanted) <= set(present[command]), command


def test_routes_give_the_same_answers(release, interface, serve, tmp_path):
    server = serve(*answers.KEEP_ALL, store=unpack_sqlite(release, tmp_path / "store"))
    for path, wanted in interface["routes"].items():
        assert_agrees(answers.route(server, path), wanted, path)
    assert set(interface["metrics"]) <= set(answers.metrics(server))

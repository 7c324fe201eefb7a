import pytest

from tests.interface import commands

SINGLE = [
    (name, option.opts[0])
    for name, command in commands()
    for option in command.params
    if option.opts[0].startswith("--") and not (option.multiple or option.is_flag)
]


def test_a_second_out_is_no_name_for_the_model(cli, folder):
    assert "--out is given 2 times" in cli.refusal("fair", "fit", "tariff.toml", "--out", "model", "--out", "t.xlsx")
    assert not (folder / "t.xlsx").exists()


@pytest.mark.parametrize(("command", "option"), SINGLE)
def test_no_option_drops_a_value(cli, folder, command, option):
    assert f"{option} is given 2 times" in cli.refusal(*command.split(), option, "1", f"{option}=2")

import typer

from fieldproc.cli.main import app
from fieldproc.cli.running import with_patterns_attached
from support.commands import fieldproc


def test_every_command_is_listed_under_those_who_use_it():
    commands = typer.main.get_command(app).commands
    assert [name for name, command in commands.items() if not isinstance(command.rich_help_panel, str)] == []
    shown = fieldproc("--help").out
    places = [shown.index(words) for words in ("On the cart", " backup ", "Field QA", " qa ", "The dig list")]
    assert places == sorted(places)


def test_a_flag_is_not_shown_as_taking_a_value():
    for command in ([], ["serve"], ["keys", "add"]):
        shown = fieldproc(*command, "--help").out
        assert "--help" in shown
        assert "bool" not in shown.lower()


def test_an_options_pattern_is_kept_from_being_expanded_as_files():
    words = ["calibrate", "*.h5", "--flag", "P*", "--flags", "list.csv"]
    assert with_patterns_attached(words) == ["calibrate", "*.h5", "--flag=P*", "--flags", "list.csv"]

"""The command line's surface, as lines that can be compared between releases."""


def commands_and_options(command, path="coupling-fsm"):
    """One line for each command, each of its arguments, and each spelling of its options."""
    yield path
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position, argument in enumerate(arguments, 1):
        yield f"{path} argument {position}{'...' * (argument.nargs != 1)}{_need(argument)}"
    for option in (each for each in command.params if each not in arguments):
        value = "" if option.is_flag else " VALUE..." if option.multiple else " VALUE"
        for spelling in filter(None, [*option.opts, option.envvar and f"${option.envvar}"]):
            yield f"{path} {spelling}{value}{_need(option)}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands_and_options(inner, f"{path} {name}")


def _need(parameter):
    return " (required)" * parameter.required

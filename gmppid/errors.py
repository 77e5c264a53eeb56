"""The errors that users see. Each has its exit status."""


class GmppidError(Exception):
    exit_status = 1


class InputError(GmppidError, ValueError):
    """A file, setting or argument is wrong."""

    exit_status = 2


class RefusedError(GmppidError, RuntimeError):
    """A sound request cannot be carried out now, or failed."""


class NotRunningError(RefusedError):
    """No daemon answers."""


class NotYetError(RefusedError):
    """A refusal that waiting may cure."""


def describe(error: BaseException) -> str:
    """An unexpected error, in one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def printable(text: str) -> str:
    """Text from files, logs and the link must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)

"""The errors whose message is meant for the person running Namedrop."""


class NamedropError(Exception):
    """A mistake the user can mend. The message names the cause and the remedy."""


class AudioError(NamedropError):
    """A file or stream that gives no sound."""


class FormatError(NamedropError):
    """Stored data or a pack that this release cannot open. It is left untouched."""

"""The ways in which a command can fail. Each message names the cause and the remedy."""


class InputError(Exception):
    """A file or an option is wrong. Nothing was switched on."""


class SafetyError(Exception):
    """A run was ended to protect the device."""


class ContactError(SafetyError):
    """A needle makes no contact. Setting the needles down again may cure it."""


class DeadDeviceError(SafetyError):
    """The device is broken, as by a shorted gate."""


class StorageError(Exception):
    """Data could not be written."""


class Stopped(Exception):
    """The user asked the run to stop."""


class StillBiasedError(SafetyError):
    """An instrument did not confirm that its outputs are off."""

"""What the GPU's drivers need of this process."""

import os
import sys


def silence_mesa() -> None:
    """Leave out Mesa's layer that orders the devices, where all it would do is print errors.

    It asks Wayland which device has the screen, and that complains if XDG_RUNTIME_DIR names no folder, as in containers
    and batch jobs. Setting that variable instead would mislead every other program that this process starts.
    """
    has_runtime_folder = os.path.isabs(os.environ.get("XDG_RUNTIME_DIR", ""))
    chooses_device = any(name in os.environ for name in ("MESA_VK_DEVICE_SELECT", "DRI_PRIME"))
    if sys.platform == "linux" and not has_runtime_folder and not chooses_device:
        os.environ.setdefault("NODEVICE_SELECT", "1")

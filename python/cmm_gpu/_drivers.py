"""What the GPU's drivers need of this process."""

import os
import sys
import tempfile


def silence_mesa() -> None:
    """Keep Mesa's layer that orders the devices from printing errors that mean nothing here.

    It asks Wayland which device has the screen, and that complains if XDG_RUNTIME_DIR names no folder, as in containers
    and batch jobs. Setting that variable could mislead other programs that this process starts, so the layer is left
    out instead, unless the user has a wish that it serves.
    """
    if sys.platform != "linux" or os.path.isabs(os.environ.get("XDG_RUNTIME_DIR", "")):
        return
    if "MESA_VK_DEVICE_SELECT" in os.environ or "DRI_PRIME" in os.environ:
        os.environ["XDG_RUNTIME_DIR"] = tempfile.gettempdir()
    else:
        os.environ.setdefault("NODEVICE_SELECT", "1")

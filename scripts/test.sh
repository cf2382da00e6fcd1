#!/usr/bin/env bash
# Runs every test. On Debian and Ubuntu it first installs whichever of the tests' tools are missing:
# a software Vulkan adapter, a virtual display for the viewer, the NetCDF library's own reader, and Python.
# The Python package is built into target/venv and tested there. With arguments, it runs only `cargo test` on them.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ $(uname) == Linux ]]; then
    has_library() { grep -q "$1" <<<"$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p)"; }
    missing=()
    command -v cc >/dev/null || missing+=(build-essential)
    compgen -G '/usr/share/vulkan/icd.d/lvp_icd*.json' >/dev/null || missing+=(mesa-vulkan-drivers)
    for pair in libvulkan.so:libvulkan1 libxkbcommon-x11.so:libxkbcommon-x11-0 libXcursor.so:libxcursor1 libXi.so:libxi6; do
        has_library "${pair%:*}" || missing+=("${pair#*:}")
    done
    for pair in Xvfb:xvfb xdotool:xdotool ncdump:netcdf-bin; do
        command -v "${pair%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3 python3-venv)
    [[ -x /bin/kill ]] || missing+=(procps)
    scripts/install.sh "${missing[@]}"
    # Mesa prints errors that mean nothing here without this.
    export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}
elif [[ $(uname) == Darwin ]]; then
    # macOS has no software adapter, so the shaders are tested on its GPU.
    export CMM_GPU_TEST_DEVICE=${CMM_GPU_TEST_DEVICE:-gpu}
fi

cargo test --release --locked "$@"
(($#)) && exit

python=$(command -v python3 || command -v python)
[[ -d target/venv ]] || "$python" -m venv target/venv
bin=target/venv/$([[ -d target/venv/Scripts ]] && echo Scripts || echo bin)
"$bin/python" -m pip install --quiet '.[test]'
"$bin/python" -m pytest --quiet

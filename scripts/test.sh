#!/usr/bin/env bash
# Runs every test. On Debian and Ubuntu it first installs whichever of the tests' tools are missing:
# a software Vulkan adapter, a virtual display for the viewer, and the NetCDF library's own reader.
# Arguments go to `cargo test`.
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
    [[ -x /bin/kill ]] || missing+=(procps)
    if ((${#missing[@]})); then
        if ! command -v apt-get >/dev/null; then
            echo "Install your system's equivalents of these, then run 'cargo test --release': ${missing[*]}" >&2
            exit 1
        fi
        as_root=()
        [[ $EUID == 0 ]] || as_root=(sudo)
        echo "Installing ${missing[*]}" >&2
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
    # Mesa prints errors that mean nothing here without this.
    export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}
elif [[ $(uname) == Darwin ]]; then
    # macOS has no software adapter, so the shaders are tested on its GPU.
    export CMM_GPU_TEST_DEVICE=${CMM_GPU_TEST_DEVICE:-gpu}
fi

cargo test --release --locked "$@"

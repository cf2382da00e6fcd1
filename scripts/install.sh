#!/usr/bin/env bash
# Installs the Debian packages that it is given, if there are any.
set -euo pipefail
(($#)) || exit 0
if ! command -v apt-get >/dev/null; then
    echo "Install your system's equivalents of these, and try again: $*" >&2
    exit 1
fi
as_root=()
[[ $EUID == 0 ]] || as_root=(sudo)
echo "Installing $*" >&2
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"

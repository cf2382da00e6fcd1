#!/usr/bin/env bash
# Redraws one of the paper's results, with its parameters, into runs/paper/NAME. cmm-gpu must be on the PATH.
set -euo pipefail
out=runs/paper/${1:-}
run() { cmm-gpu --overwrite --out "$out/$1" "${@:2}"; }

case ${1:-} in
time)
    for scheme in exp dirk adams; do
        cmm-gpu converge --case landau --kn 0.1 --in time --scheme $scheme --levels 32,64,128,256,512 --reference 1024 --out "$out/$scheme"
    done ;;
space)
    cmm-gpu converge --case landau --kn 0.1 --in space --levels 32,64,128,256,512 --out "$out" ;;
sod)
    for kn in 0.01 1e-5; do run "kn$kn" --case sod --kn $kn; done ;;
landau)
    for kn in 10 1 0.1; do
        run "cmm$kn" --case landau --kn $kn --t-end 10 --snapshot-every 1
        run "spectral$kn" --case landau --kn $kn --t-end 10 --snapshot-every 1 --method spectral --sample 256x512
        cmm-gpu compare "$out/spectral$kn" "$out/cmm$kn" --times 1,4,8,10 --out "$out/kn$kn"
    done ;;
stiff)
    for scheme in exp auto; do
        run $scheme --case landau --kn 1e-4 --grid 256 --dt 0.1 --snapshot-every 1 --scheme $scheme
    done
    cmm-gpu compare "$out/auto" "$out/exp" --times 1,10,20,30 --out "$out" ;;
bump)
    for pair in 100:2.0685 1000:1.2291; do
        kn=${pair%:*}
        run "kn$kn" --case bump_on_tail --kn "$kn"
        cmm-gpu zoom "$out/kn$kn" --center "12.05,${pair#*:}" --heights 20,10,6,2,0.5,0.1,0.02,0.005 -o "$out/zoom$kn.png"
    done ;;
*)
    echo "usage: $0 time|space|sod|landau|stiff|bump" >&2
    exit 2 ;;
esac

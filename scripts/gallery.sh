#!/usr/bin/env bash
# Redraws the pictures of the README and the manual into docs/. The Python package must be installed, with its command on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."
run() { cmm-gpu --quiet --overwrite --out "runs/gallery/$1" --case "$@"; }

run bump_on_tail --kn 1000 --grid 256 --sample 1024
cmm-gpu zoom runs/gallery/bump_on_tail --center 12.05,1.2291 --size 0.12,0.06 --levels 3 --pixels 300x260 -o docs/zoom.png
run keen --t-end 400 --no-plots
cmm-gpu zoom runs/gallery/keen --center 12.08,1.4 --size 24.16,3.4 --show delta --pixels 360x260 -o docs/keen.png
run sheath --t-end 20 --no-plots
cmm-gpu zoom runs/gallery/sheath --center 21,0 --size 8,7 --show log --range=-3,-0.4 --pixels 360x260 -o docs/sheath.png
run raman --no-plots
cmm-gpu zoom runs/gallery/raman --center 18,3.2 --size 36,6.4 --show log --range=-4.5,-0.4 --pixels 360x260 -o docs/raman.png
run crossed_waves --no-plots
cmm-gpu zoom runs/gallery/crossed_waves --axes vx,vy --at x=3,y=2 --center 2.2,2.25 --size 0.44,0.44 --levels 3 --pixels 280 -o docs/crossed_waves.png
run argon_shock
cp runs/gallery/argon_shock/moments.png docs/argon_shock.png
run phase_spiral --no-plots
cmm-gpu zoom runs/gallery/phase_spiral --center 1,1 --size 0.15,0.15 --levels 3 --pixels 280 -o docs/phase_spiral.png
run wave_packet
cp runs/gallery/wave_packet/fields.png docs/fields.png

rm -rf runs/gallery/tutorial && mkdir runs/gallery/tutorial && cd runs/gallery/tutorial
../../../scripts/check_docs.py ../../../docs/tutorial.md
cp runs/beam/fit_mode1.png ../../../docs/tutorial_fit.png
cp runs/coarse/energy.png ../../../docs/tutorial_energy.png
cp beam.png ../../../docs/tutorial_zoom.png

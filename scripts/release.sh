#!/usr/bin/env bash
# Builds the wheel and an archive of the program for this system into dist/, and runs the main job with each.
# On Linux both are linked by Zig against glibc 2.17, so that they start on any cluster.
set -euo pipefail
cd "$(dirname "$0")/.."
glibc=2.17
target=$(rustc --print host-tuple)
version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
name=cmm-gpu-$version-$target
work=$PWD/target/shipping
rm -rf dist "${work:?}/$name" "$work/trial"
mkdir -p dist "$work/$name" "$work/trial"

"$(command -v python3 || command -v python)" -m venv "$work/venv"
bin=$work/venv/$([[ -d $work/venv/Scripts ]] && echo Scripts || echo bin)
export PATH=$bin:$PATH CARGO_TARGET_DIR=$work
if [[ $target == *linux-gnu ]]; then
    python -m pip install --quiet maturin cargo-zigbuild ziglang
    cargo zigbuild --release --locked --target "$target.$glibc"
    maturin build --release --target "$target" --zig --compatibility "manylinux_${glibc/./_}" --out dist
    newest=$(grep -aoE 'GLIBC_2\.[0-9]+' "$work/$target/release/cmm-gpu" | sort -V | tail -1)
    ((${newest#*.} <= ${glibc#*.})) || { echo "the program needs $newest" >&2; exit 1; }
else
    python -m pip install --quiet maturin
    cargo build --release --locked --target "$target"
    maturin build --release --target "$target" --out dist
fi

program=cmm-gpu$([[ $target != *windows* ]] || echo .exe)
cp -r "$work/$target/release/$program" README.md LICENSE-* docs "$work/$name"
if [[ $target == *windows* ]]; then
    (cd "$work" && python -m zipfile --create "$OLDPWD/dist/$name.zip" "$name")
    python -m zipfile --extract "dist/$name.zip" "$work/trial"
else
    tar -czf "dist/$name.tar.gz" -C "$work" "$name"
    tar -xzf "dist/$name.tar.gz" -C "$work/trial"
fi

python -m pip uninstall --quiet --yes cmm-gpu
python -m pip install --quiet dist/*.whl
cd "$work/trial"
for command in "$name/$program" "$bin/$program"; do
    "$command" --case bump_on_tail --grid 256 --sample 1024 --device cpu
done

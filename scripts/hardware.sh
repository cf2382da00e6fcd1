#!/usr/bin/env bash
# Checks and times a GPU beside the CPU engine, and writes one report. It needs no network, and under ten minutes.
#
# usage: hardware.sh PROGRAM [REPORT]
#
# PROGRAM is the path of a built cmm-gpu, and REPORT is hardware.txt by default. The exit code is 1 if anything failed.
# The environment variable DEVICE is passed to --device, and is `gpu` by default. SIZE=small makes every run tiny.
set -uo pipefail
export LC_NUMERIC=C
refuse() { echo "$1" >&2; exit 2; }
(($# == 1 || $# == 2)) || refuse "$(sed -n '2,7s/^# \{0,1\}//p' "$0")"
program=$1 report=${2:-hardware.txt} device=${DEVICE:-gpu} status=0
command -v "$program" >/dev/null || refuse "there is no program $program: build it with \`cargo build --release\`"
{ : >"$report"; } 2>/dev/null || refuse "cannot write the report to $report: give a path in a folder that you can write to"
work=$(mktemp -d) || exit 2
trap 'kill $(jobs -p) 2>/dev/null; rm -rf "$work"' EXIT

names=("main job" "large periodic run" "wall case" "sweep of 16 runs" "two velocities")
volume="--case crossed_waves --dt 0.1 --no-estimate --no-plots"
sweep="sweep --case landau --vary kn=0.1,1,10,100 --vary alpha=0.05,0.1,0.3,0.5"
if [[ ${SIZE:-} == small ]]; then
    small="--grid 32 --sample 64 --t-end 1"
    runs=("--case bump_on_tail $small" "--case two_stream $small" "--case sheath $small" "$sweep $small"
        "$volume --grid 8x8x32x32 --t-end 1")
    bench="--grid 32 --sample 64 --volume 8x8x32x32" patience=10
else
    runs=("--case bump_on_tail --grid 256 --sample 1024" "--case bump_on_tail --grid 1024 --sample 4096"
        "--case sheath --grid 512 --sample 1024" "$sweep" "$volume --grid 128 --t-end 12.8")
    bench="" patience=1
fi

say() { printf "$@" | tee -a "$report"; }

# Runs the program for at most $1 seconds. Its output goes to $work/log, and its time, or its fate, to $seconds.
attempt() {
    local limit=$(($1 * patience)) TIMEFORMAT=%2R code
    shift
    "$program" "$@" >"$work/log" 2>&1 &
    local process=$!
    (for ((tick = 0; tick < limit; tick++)); do sleep 1; done; : >"$work/late"; kill -KILL $process) >/dev/null 2>&1 &
    local watchdog=$!
    { time wait $process; } 2>"$work/time"
    code=$?
    { kill $watchdog && wait $watchdog; } 2>/dev/null
    seconds=$(tail -n 1 "$work/time")
    if [[ -f $work/late ]]; then
        rm "$work/late"
        seconds=">$limit"
    elif ((code)); then
        seconds=FAILED status=1
    fi
    return $code
}

section() {
    say '\n== cmm-gpu %s\n' "${*:2}"
    attempt "$@" || status=1
    say '%s\n(seconds: %s)\n' "$(<"$work/log")" "$seconds"
}

# Compiled shaders are kept on disk. In a new folder, cmm-gpu, Mesa and NVIDIA's driver find none.
forget_shaders() {
    MESA_SHADER_CACHE_DIR=$(mktemp -d "$work/shaders.XXXXXX")
    export MESA_SHADER_CACHE_DIR __GL_SHADER_DISK_CACHE_PATH=$MESA_SHADER_CACHE_DIR CMM_GPU_CACHE=$MESA_SHADER_CACHE_DIR
}

# Times the run with the index $2 on the device $3, for at most $1 seconds. Sets $e_pot, which a sweep sums over its runs.
time_run() {
    rm -rf "$work/run"
    e_pot=""
    if attempt "$1" ${runs[$2]} --device "$3" --quiet --out "$work/run"; then
        e_pot=$(find "$work/run" -name diagnostics.csv -exec awk -F, \
            'FNR == 1 { sum += last; for (k = 1; k <= NF; k++) if ($k == "e_pot") column = k; next } { last = $column }
            END { printf "%.6e", sum + last }' {} +)
    elif [[ $seconds == FAILED ]]; then
        errors+="${names[$2]} on $3: $(grep -m 1 '^error' "$work/log" || tail -n 1 "$work/log")"$'\n'
    fi
}

# The `device_work` of the last run, or the sums over the last sweep. A sweep's runs overlap, so their times have no sum.
device_work() {
    find "$work/run" -name summary.json -exec cat {} + 2>/dev/null | tr -d '",:' | awk '{ sum[$1] += $2; count[$1]++ } END {
        printf "%10d %10d %8.1f %10.1f %8s", sum["readbacks"], sum["dispatches"], sum["bytes_read"] / 1e6,
            sum["bytes_written"] / 1e6, (count["host_seconds"] == 1 ? sprintf("%.2f", sum["host_seconds"]) : "-") }'
}

say '%s on %s, %s\n' "$("$program" --version)" "$(uname -srm)" "$(date -u +%F)"
section 5 devices
forget_shaders
section 90 check --device "$device"
if ! grep -q '^device: ' "$work/log"; then
    say '\nFAILED: --device %s could not be opened. docs/usage.md says what to do if your GPU is not listed.\n' "$device"
    exit 1
fi
section 30 bench --device "$device" $bench

say '\n== Seconds for whole runs. A cold run compiles its shaders, and a warm one finds them on disk.\n'
say 'A run marked > was stopped after so long. The speed-up is the CPU engine'"'"'s time over the warm time.\n'
say '"GPU" is the device that is named above. Where the speed-up is under 1, the CPU engine is the faster.\n'
[[ ${SIZE:-} == small ]] && say 'With SIZE=small the runs are tiny, and their times say nothing of the device.\n'
row='%-19s %9s %9s %11s %9s   %s\n'
say "$row" run "GPU, cold" "GPU, warm" "CPU engine" speed-up command
errors="" details=""
for index in "${!runs[@]}"; do
    forget_shaders
    time_run 20 "$index" "$device"
    cold=$seconds
    time_run 20 "$index" "$device"
    warm=$seconds found=$e_pot counts=$(device_work)
    time_run 45 "$index" cpu
    speedup=$(awk -v gpu="$warm" -v cpu="${seconds#>}" -v sign="${seconds//[^>]/}" \
        'BEGIN { if (gpu + 0 > 0 && cpu + 0 > 0) printf "%s%.2f", sign, cpu / gpu; else print "-" }')
    say "$row" "${names[index]}" "$cold" "$warm" "$seconds" "$speedup" "cmm-gpu ${runs[index]}"
    details+=$(printf '%-19s %13s %13s %s' "${names[index]}" "${found:--}" "${e_pot:--}" "$counts")$'\n'
done
say '\n== The last e_pot, which should agree to about four digits, and the device_work of the warm run.\n'
say 'For the sweep, e_pot and the counts are sums over its runs.\n'
say '%-19s %13s %13s %10s %10s %8s %10s %8s\n%s' run GPU "CPU engine" readbacks dispatches "MB read" "MB written" "host, s" "$details"
say '\n%s' "$errors"
((status)) && say 'FAILED: please attach this report to a bug report.\n' || say 'Nothing failed.\n'
echo "The report is in $report."
exit $status

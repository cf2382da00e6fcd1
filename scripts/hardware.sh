#!/usr/bin/env bash
# Checks and times a GPU beside the CPU engine, and writes one report. It needs no network, and under eight minutes.
#
# usage: hardware.sh PROGRAM [REPORT]
#
# PROGRAM is a built cmm-gpu, and REPORT is hardware.txt by default. DEVICE names another device than `gpu`, and
# SIZE=small makes every run tiny, which only tests this script. The exit code is 1 if anything failed.
set -uo pipefail
(($# == 1 || $# == 2)) && command -v "$1" >/dev/null || { sed -n '2,7s/^# \{0,1\}//p' "$0" >&2; exit 2; }
program=$1 report=${2:-hardware.txt} device=${DEVICE:-gpu} status=0
: >"$report" && work=$(mktemp -d) || exit 2
trap 'kill $(jobs -p) 2>/dev/null; rm -rf "$work"' EXIT

names=("main job" "large periodic run" "wall case" "sweep of 16 runs")
sweep="sweep --case landau --vary kn=0.1,1,10,100 --vary alpha=0.05,0.1,0.3,0.5"
if [[ ${SIZE:-} == small ]]; then
    small="--grid 32 --sample 64 --t-end 1"
    runs=("--case bump_on_tail $small" "--case two_stream $small" "--case sheath $small" "$sweep $small")
    bench="--grid 32 --sample 64" patience=10
else
    runs=("--case bump_on_tail --grid 256 --sample 1024" "--case bump_on_tail --grid 1024 --sample 4096"
        "--case sheath --grid 512 --sample 1024" "$sweep")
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
    say '%s\n(%s s)\n' "$(<"$work/log")" "$seconds"
}

# Drivers keep compiled shaders on disk. In a new folder, Mesa and NVIDIA's driver find none.
forget_shaders() {
    MESA_SHADER_CACHE_DIR=$(mktemp -d "$work/shaders.XXXXXX")
    export MESA_SHADER_CACHE_DIR __GL_SHADER_DISK_CACHE_PATH=$MESA_SHADER_CACHE_DIR
}

# Times the run with the index $1 on the device $2, and adds to $details what it found.
time_run() {
    rm -rf "$work/run"
    if attempt 28 ${runs[$1]} --device "$2" --out "$work/run"; then
        local counts=""
        [[ $3 == warm ]] && counts=$(find "$work/run" -name summary.json -exec cat {} + | tr -d '",:' |
            awk '/^ *(submissions|readbacks|dispatches|bytes_read|bytes_written|host_seconds) / { if (!($1 in sum)) keys[++n] = $1; sum[$1] += $2 }
                END { for (k = 1; k <= n; k++) printf ", %s %.4g", keys[k], sum[keys[k]] }')
        details+="${names[$1]}, $3: e_pot at the end $(last_e_pot)$counts"$'\n'
    elif [[ $seconds == FAILED ]]; then
        details+="${names[$1]}, $3: $(tail -n 3 "$work/log")"$'\n'
    fi
}

# Of the run, or summed over the runs of the sweep.
last_e_pot() {
    find "$work/run" -name diagnostics.csv -exec awk -F, \
        'FNR == 1 { sum += last; for (k = 1; k <= NF; k++) if ($k == "e_pot") column = k; next } { last = $column }
        END { printf "%.6e", sum + last }' {} +
}

say '%s on %s, %s\n' "$("$program" --version)" "$(uname -srm)" "$(date -u +%F)"
section 5 devices
forget_shaders
section 90 check --device "$device"
section 30 bench --device "$device" $bench

say '\n== Seconds, with all outputs. A cold run compiles its shaders, and a warm one finds them on disk.\n'
say '%-20s %8s %8s %11s\n' run cold warm "CPU engine"
details=""
for index in "${!runs[@]}"; do
    forget_shaders
    time_run "$index" "$device" cold
    cold=$seconds
    time_run "$index" "$device" warm
    warm=$seconds
    time_run "$index" cpu "CPU engine"
    say '%-20s %8s %8s %11s   %s\n' "${names[index]}" "$cold" "$warm" "$seconds" "${runs[index]}"
done
say '\n%s' "$details"
echo "the report is in $report"
exit $status

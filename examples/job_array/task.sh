#!/bin/sh
# Each task of a Slurm job array asks, evaluates and tells until the study is done:
#
#   cd examples/beam
#   asktell-mads init array.study beam.toml
#   sbatch ../job_array/task.sh array.study
#
#SBATCH --array=1-3
set -u
study=$1

while :; do
    trial=$(asktell-mads ask "$study")
    case $? in
        0) ;;
        3) exit 0 ;;               # done
        4) sleep 1; continue ;;    # the other tasks hold all that there is to do
        *) exit 1 ;;
    esac
    set -- $trial                  # 7 width=60 height=110
    id=$1
    if outputs=$(echo "${2#width=} ${3#height=}" | awk -f beam.awk); then
        set -- $outputs
        asktell-mads tell "$study" "$id" mass="$1" stress="$2" sag="$3"
    else
        asktell-mads tell "$study" "$id" --failed
    fi
done

#!/bin/sh
# Each task of a Slurm job array asks, evaluates and tells until the study is done:
#
#   cd examples/job_array
#   asktell-mads init array.study beam.toml
#   sbatch task.sh array.study       # or, with no Slurm: sh task.sh array.study
#
# If a task is killed, its trial expires, and another task gets that setting.
#
#SBATCH --array=1-3
set -u
study=$1
expires=${2:-20s}                  # well over the longest evaluation
job=${SLURM_ARRAY_JOB_ID-}_${SLURM_ARRAY_TASK_ID-}

# Otherwise every trial would fail, and spend the budget.
[ -f beam.awk ] || { echo "start this in the folder that has beam.awk" >&2; exit 1; }

while :; do
    trial=$(asktell-mads ask "$study" --expires "$expires" --note "job $job")
    case $? in
        0) ;;
        3) exit 0 ;;               # done
        4) sleep 1; continue ;;    # the other tasks hold all that there is to do
        *) exit 1 ;;
    esac
    eval "set -- $trial"           # 7 width=60 height=110, quoted for a shell
    id=$1
    outputs=$(echo "${2#width=} ${3#height=}" | awk -f beam.awk)
    case $? in
        0) set -- $outputs
           asktell-mads tell "$study" "$id" mass="$1" stress="$2" sag="$3" ;;
        137 | 143) ;;              # killed from outside, which is not the setting's fault
        *) asktell-mads tell "$study" "$id" --failed ;;
    esac
done

#!/usr/bin/env bash
{# `eegdem submit` fills in this template. `eegdem submit --dry-run` prints the result. #}
#SBATCH --requeue
#SBATCH --open-mode=append
{% for directive in directives %}
#SBATCH {{ directive }}
{% endfor %}
#SBATCH --ntasks=1

{% for line in setup %}
{{ line }}
{% endfor %}

handovers=$((${1:-0} + ${SLURM_RESTART_COUNT:-0}))
why_it_ends=

# Preemption sends TERM as scancel does. Unless Slurm requeues the job, it needs a successor.
is_preempted_for_good() {
    local job
    job=$(scontrol show job "$SLURM_JOB_ID")
    [[ $job =~ PreemptTime=[0-9] && $job == *" Restarts=${SLURM_RESTART_COUNT:-0} "* ]]
}

# Slurm sends USR1 shortly before the walltime. The next driver picks up from the store.
trap 'why_it_ends="walltime is ending"; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"; is_preempted_for_good && why_it_ends="job is preempted"' TERM

{{ command }} &
driver=$!

# A signal ends `wait` early, and the driver still has its workers to cancel.
until wait "$driver"; status=$?; ! kill -0 "$driver" 2>/dev/null; do :; done
[[ $why_it_ends ]] && ((status)) || exit "$status"

has_successor() {  # sbatch may have queued one, though its answer never came
    answer=$(squeue --noheader --all --user="$UID" --name="$SLURM_JOB_NAME" --states=PENDING \
        --format="Its id is %i." | grep "^Its id")
}

# Only now, since the workers may have filled the cluster's limit on jobs.
trap - TERM
pause=1
for try in {1..15}; do
    ((handovers < 100)) || break
    if { ((try > 1)) && has_successor; } ||
        answer=$(env -u SLURM_MEM_PER_CPU -u SLURM_MEM_PER_NODE -u SLURM_RESTART_COUNT \
            sbatch {{ log_option }} --job-name="$SLURM_JOB_NAME" \
            --dependency="afterany:$SLURM_JOB_ID" "$0" $((handovers + 1)) 2>&1); then
        echo "The driver's $why_it_ends. It continues in a new job. $answer"
        exit 0
    fi
    echo "$answer"
    # A drained partition or a full quota takes no new job, but lets this one queue again.
    if ((try > 3)) && [[ $answer =~ drain|Submit|submit\ limit ]]; then
        echo "The driver's $why_it_ends. It asks to be requeued."
        scontrol requeue "$SLURM_JOB_ID" && exit 0
    fi
    sleep $pause
    ((pause = pause < 30 ? 2 * pause : 60))
done
echo "The driver's $why_it_ends, and no next one was submitted. Run the same command again."
exit "$status"

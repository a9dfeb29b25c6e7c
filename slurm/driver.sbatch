#!/usr/bin/env bash
{# `eegdem submit` fills in this template. `eegdem submit --dry-run` prints the result. #}
{% for directive in directives %}
#SBATCH {{ directive }}
{% endfor %}
#SBATCH --ntasks=1
#SBATCH --no-requeue

{% for line in setup %}
{{ line }}
{% endfor %}

handovers=${1:-0}

# Slurm sends USR1 shortly before the walltime. The next driver picks up from the store.
hand_over() {
    if ((handovers < 100)); then
        echo "The driver's walltime is ending. It continues in a new job:"
        env -u SLURM_MEM_PER_CPU -u SLURM_MEM_PER_NODE sbatch {{ log_option }} \
            --dependency="afterany:$SLURM_JOB_ID" "$0" $((handovers + 1))
    else
        echo "Giving up after 100 drivers. Raise driver.walltime in the profile."
    fi
    kill -TERM "$driver"
}
trap hand_over USR1
trap 'kill -TERM "$driver"' TERM

{{ command }} &
driver=$!

# A signal ends `wait` early, and the driver still has its workers to cancel.
until wait "$driver"; status=$?; ! kill -0 "$driver" 2>/dev/null; do :; done
exit "$status"

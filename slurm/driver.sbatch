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
is_out_of_time=false

# Slurm sends USR1 shortly before the walltime. The next driver picks up from the store.
trap 'is_out_of_time=true; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM

{{ command }} &
driver=$!

# A signal ends `wait` early, and the driver still has its workers to cancel.
until wait "$driver"; status=$?; ! kill -0 "$driver" 2>/dev/null; do :; done
$is_out_of_time && ((status)) || exit "$status"

# Only now, since the workers may have filled the site's limit on jobs.
for _ in {1..10}; do
    ((handovers < 100)) || break
    if env -u SLURM_MEM_PER_CPU -u SLURM_MEM_PER_NODE sbatch {{ log_option }} \
        --dependency="afterany:$SLURM_JOB_ID" "$0" $((handovers + 1)); then
        echo "The driver's walltime is ending. It continues in a new job."
        exit 0
    fi
    sleep 3
done
echo "The driver's walltime is ending, and no next one was submitted. Run the same command again."
exit "$status"

#!/bin/bash
# Start Ray on an allocation and run one command on it. A requeued job resumes where it stopped.
#   sbatch deploy/slurm.sh run /shared/audio -o /shared/collection
#SBATCH --job-name=lattiq
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --requeue
set -euo pipefail

# Ray gets a home of its own, where this file keeps it from asking cloud metadata addresses.
private=$(mktemp -d "$HOME/.lattiq-ray.XXXXXX")
trap 'kill $(jobs -p) 2>/dev/null; rm -rf "$private"' EXIT
echo '{}' > "$private/ray_bootstrap_config.yaml"
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex())')
export LATTIQ_CACHE=${LATTIQ_CACHE:-$HOME/.cache/lattiq} PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}
export HOME=$private RAY_USAGE_STATS_ENABLED=0 RAY_AUTH_MODE=token RAY_AUTH_TOKEN
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

port=$((20000 + SLURM_JOB_ID % 10000))
address=$SLURMD_NODENAME:$port
node=(--block --num-cpus="$SLURM_CPUS_PER_TASK" --object-store-memory=200000000)

ray start --head --port="$port" --include-dashboard=false "${node[@]}" &
for _ in $(seq 60); do
    ray health-check --address="$address" 2>/dev/null && break
    sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --exclude="$SLURMD_NODENAME" --nodes="$others" --ntasks="$others" --no-kill \
        ray start --address="$address" "${node[@]}" &
    sleep 30  # Nodes that join later are used too, but miss the check at the start.
fi
lattiq "$@" --address "$address"

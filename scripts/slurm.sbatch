#!/usr/bin/env bash
# Usage: sbatch scripts/slurm.sbatch CONFIG [FLAGS]. It needs a perimc built with `--features mpi`.
#SBATCH --job-name=perimc
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# Two minutes before the limit, go back into the queue. The next start resumes from the stored samples.
trap 'scontrol requeue "$SLURM_JOB_ID"; wait' USR1

# Open MPI finds its ranks through PMIx; `srun --mpi=list` shows what this cluster has.
# Bash runs a trap only between commands, so the run goes in the background.
srun --mpi=pmix --kill-on-bad-exit perimc run "$@" &
wait $!

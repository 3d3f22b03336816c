#!/bin/bash
# One eivci command (fit, graph, sensitivity, calibrate or study) as a Slurm job array, and the merge:
#
#   array=$(sbatch --parsable shards.sbatch fit data.parquet --gamma diag.csv)
#   sbatch --dependency="afterany:${array%%;*}" merge.sbatch result.csv
#
# If the merge reports that shards 2 and 4 of 4 are missing, run those alone and merge again:
#
#   SHARD=auto/4 sbatch --array=2,4 shards.sbatch fit data.parquet --gamma diag.csv
#
# A shard that ran out of time or was preempted carries on from its checkpoint when it runs again.
# The jobs inherit your environment, so submit from one in which eivci runs.

#SBATCH --job-name=eivci
#SBATCH --array=1-4
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --output=eivci-%A_%a.log

set -eu
mkdir -p parts
exec eivci "$@" --shard "${SHARD:-auto}" --out 'parts/{shard}.eivci'

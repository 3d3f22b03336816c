#!/bin/bash
# Joins the parts that shards.sbatch wrote into the result file named by the first argument.

#SBATCH --job-name=eivci-merge
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=00:10:00
#SBATCH --output=eivci-merge-%j.log

set -eu
exec eivci merge parts/*.eivci --out "${1:-result.csv}"

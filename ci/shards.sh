#!/bin/bash
# Runs the local GNU parallel recipes of docs/many-machines.md, as they stand there, and compares
# the merged table with one unsharded run. Runs the Slurm recipes against stand-ins.
# NONATOMIC names a binary to use in place of a release build.
set -euo pipefail
[ -n "${NONATOMIC:-}" ] || cargo build --release --locked
binary=$(realpath "${NONATOMIC:-${CARGO_TARGET_DIR:-target}/release/nonatomic}")
doc=$PWD/docs/many-machines.md
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
ln -s "$binary" nonatomic
export PATH=$work:$PATH PARALLEL_HOME=$work

# The first code block under a heading.
recipe() { sed -n "/^## $1\$/,/^\`\`\`\$/p" "$doc" | sed '1,/^```sh$/d; $d'; }
# Pretty JSON has a field a line. Times differ, and only a merged table lists its shards.
rows() { sed -n '/^  "rows": \[/,/^  \]/p' "$1" | grep -v '"seconds":' | sed '$d'; }

bash -euc "$(recipe 'A table with GNU parallel')"
nonatomic table --output whole.json > /dev/null
rows whole.json | grep -c '"verdict": "violated"' > /dev/null
diff <(rows whole.json) <(rows table.json)
grep -q 'class="verdicts"' table.html

rm shard-3.json
status=0
nonatomic report shard-*.json > partial.txt 2> /dev/null || status=$?
[ $status = 3 ]
grep -q 'Shard 3/4 is missing' partial.txt

bash -uc "$(recipe 'A hunt with GNU parallel')" | tee hunt.txt
grep -q 'seeds 1, 2, 3 and 4' hunt.txt

# These print their arguments. The first `sbatch` answers as it does on a site with several clusters.
srun() { echo "$@"; }
sbatch() { if [ "$1" = --parsable ]; then echo '17;north'; else echo "$@"; fi; }
export -f srun sbatch
SLURM_CPUS_PER_TASK=8 SLURM_ARRAY_TASK_ID=2 bash -euc "$(recipe 'A Slurm job array')" |
    grep -q '^--cpus-per-task=8 nonatomic table .* --shard 2/16 '
bash -euc "$(recipe 'Merging after a Slurm job array')" | grep -q '^--dependency=afterany:17 '
echo "The merged shards equal one unsharded run."

//! What `--help` and the man pages say below the flags.

pub const EXIT_CODES: &str = "\
Exit codes:
  0 equivalent or proved    1 different or failed    2 bad usage or input
  3 undecided               4 vacuous                5 internal error, or no coordinator
  `verify` exits 0 for valid evidence and 1 for invalid";

pub const OVERVIEW: &str = "\
Examples:
  lockstep check gold.blif retimed.blif
  lockstep check rtl.v netlist.v --liberty cells.lib --evidence proof
  lockstep verify proof
  lockstep prove model.aig --timeout 60
  lockstep regress nightly.toml --cache cache --html report.html
  lockstep regress nightly.toml --on slurm --workers 200";

pub const CHECK: &str = "\
Examples:
  lockstep check gold.blif retimed.blif
  lockstep check rtl.v netlist.v --liberty cells.lib --testbench bench.v
  lockstep check gold.bench new.bench --init zero --evidence proof
  lockstep check gold.aig new.aig --notion reset --reset rst=1:2 --assume se=0
  lockstep check gold.bench new.bench --notion all --timeout 60
  lockstep check chip.v netlist.v --liberty cells.lib --slices auto --cache cache
  lockstep check gold.aig new.aig --cluster http://127.0.0.1:7117";

pub const DIFF: &str = "\
The spec is the design at REV, with all that it lists and includes. The working tree and the index are left alone.

Examples:
  lockstep diff HEAD rtl/core.f --reset auto
  lockstep diff origin/main rtl/*.sv --top fifo --reset rst=1:2 --timeout 60";

pub const PROVE: &str = "\
Examples:
  lockstep prove model.aig --timeout 60 --witness trace.txt
  lockstep prove model.aig --keep-going --evidence proof
  lockstep prove model.aig --engine bmc --depth 50";

pub const VERIFY: &str = "\
Exits 0 for valid evidence, whatever its verdict, and 1 for invalid.

Examples:
  lockstep check gold.blif retimed.blif --evidence proof
  lockstep verify proof";

pub const REGRESS: &str = "\
A regression file has paths relative to itself, and keys named after the flags of `check`:

  [defaults]
  timeout = 60

  [[check]]
  name = \"alu\"
  spec = \"gold/alu.aig\"
  impl = \"new/alu.aig\"

  [[check]]                   # one check for each pair of files
  spec = \"gold/units/*.aig\"
  impl = \"new/units/*.aig\"
  vcd = \"traces/{name}.vcd\"

  [[check]]
  model = \"overflow.aig\"      # runs `prove`
  expect = \"failed\"

The exit code is the first of 5, 2, 1, 3 and 4 that any check had, or else 0.
A check with `expect` counts as 0 only if it has the expected verdict.

Examples:
  lockstep regress nightly.toml --cache cache --html report.html --junit report.xml
  lockstep regress nightly.toml --on slurm --workers 200";

pub const CLUSTER: &str = "\
Examples:
  lockstep cluster up --on local --workers 2
  lockstep cluster up --on slurm --workers 200 --partition batch --time 8:00:00
  lockstep cluster up --on kubernetes --workers 200 --image registry.example/lockstep:1 --dry-run
  lockstep check gold.aig new.aig --cluster slurm
  lockstep cluster status
  lockstep cluster down --on slurm";

pub const COORDINATOR: &str = "\
Examples:
  lockstep coordinator --state farm --retain 7d
  lockstep coordinator --state farm --listen 127.0.0.1:0 --address-file url.txt";

pub const WORKER: &str = "\
Examples:
  lockstep worker --threads 8 --memory 32G
  lockstep worker --coordinator https://farm.example --tls-ca ca.crt --token-file worker.token";

pub const JOBS: &str = "\
Examples:
  lockstep jobs list --cluster 127.0.0.1:7117
  lockstep jobs workers --json
  lockstep jobs prune --older-than 7d";

pub const COMPLETIONS: &str = "\
Examples:
  lockstep completions bash > ~/.local/share/bash-completion/completions/lockstep
  lockstep completions fish > ~/.config/fish/completions/lockstep.fish";

pub const MAN: &str = "\
Examples:
  lockstep man ~/.local/share/man/man1";

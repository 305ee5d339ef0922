from hsidenoise.cli.main import run

raise SystemExit(run())

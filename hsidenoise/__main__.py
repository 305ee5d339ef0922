from hsidenoise.cli.main import main

raise SystemExit(main())

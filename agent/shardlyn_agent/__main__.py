from shardlyn_agent.main import main

raise SystemExit(main())

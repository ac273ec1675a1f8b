from shardlyn_cli.main import main

main()

from pulumi_resource_shardlyn.main import main

main()

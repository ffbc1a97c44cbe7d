from hive_daemon.cli.main import main

main()

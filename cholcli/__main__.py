from cholcli.cli.main import main

main()

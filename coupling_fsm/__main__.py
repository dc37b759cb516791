from coupling_fsm.cli.app import main

main()

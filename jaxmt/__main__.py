from jaxmt.cli.main import main

main()

from lattiq.cli import main

main()

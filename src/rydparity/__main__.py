from rydparity.cli import main

main()

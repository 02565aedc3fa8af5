from loadshare.cli import main

main()

from crudeflow.cli import main

main()

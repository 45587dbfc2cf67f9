from orbitsieve.cli import main

main()

from fibrecal.cli import main

main()

from authzmw.cli import main

main(prog_name="authzmw")

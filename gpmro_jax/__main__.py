from gpmro_jax.cli import main

main()

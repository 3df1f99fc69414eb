"""How the certificate and the answer fare on data as labs produce it."""

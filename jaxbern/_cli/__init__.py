"""The jaxbern command."""

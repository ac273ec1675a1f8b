name: fleet
runtime: python

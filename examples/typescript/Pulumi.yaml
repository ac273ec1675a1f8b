name: fleet
runtime: nodejs

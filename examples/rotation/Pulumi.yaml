name: rotation
runtime: python

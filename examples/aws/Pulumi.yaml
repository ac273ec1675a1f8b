name: workers
runtime: python

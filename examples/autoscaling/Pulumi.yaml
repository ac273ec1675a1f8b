name: autoscaling
runtime: python

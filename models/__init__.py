"""What a system is: the network of holdings and the law of its outside assets."""

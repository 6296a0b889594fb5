"""What the tests share: the server, the corpus, schema validation, harvesters, pictures and the browser."""

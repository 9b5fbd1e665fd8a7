"""Two counts of a population and the deaths between them: how complete are those deaths?"""

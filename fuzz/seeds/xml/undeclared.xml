<r xmlns:b="u"><b:a xmlns:b=""/></r>

<a xmlns:b="u" b:xmlns="v" :c="d"><c/></a>

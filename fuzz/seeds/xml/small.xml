<a xmlns:b="c"><b:d e="f">g</b:d></a>

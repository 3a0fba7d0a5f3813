<?xml version="1.0" encoding="UTF-8"?>
<?before x?><!--c--><r xmlns:a="urn:a" xmlns='urn:d' a:y='1' z="&#10;&lt;>" xml:lang="sl"><a:e xmlns="">č&amp;~<![CDATA[<&]]><?p a?><!--c--></a:e><e/></r>

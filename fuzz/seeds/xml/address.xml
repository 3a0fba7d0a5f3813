<e:Thoroughfare>Trg</e:Thoroughfare><e:LocatorDesignator>7</e:LocatorDesignator><e:PostCode>1000</e:Postcode>

<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
<s:Fault><faultcode>s:Client.Bad</faultcode><faultstring a="b">No</faultstring></s:Fault>
</s:Body></s:Envelope>

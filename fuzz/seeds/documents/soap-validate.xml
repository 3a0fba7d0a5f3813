<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
<Request xmlns="urn:oasis:names:tc:SAML:1.0:protocol" MajorVersion="1" RequestID="_1"><AssertionArtifact>ST-1</AssertionArtifact></Request>
</s:Body></s:Envelope>

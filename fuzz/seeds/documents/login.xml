<p:AuthnRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_m" Version="2.0" IssueInstant="2030-01-01T12:00:00Z"
Destination="https://login.example/saml/sso" ForceAuthn="true" AssertionConsumerServiceURL="https://portal.example/first" ProtocolBinding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST"><Issuer>portal</Issuer>
<p:Extensions><r:RequestedAttributes xmlns:r="urn:oasis:names:tc:SAML:protocol:ext:req-attr"><RequestedAttribute xmlns="urn:oasis:names:tc:SAML:2.0:metadata" Name="urn:oid:2.5.4.42"/></r:RequestedAttributes></p:Extensions>
<p:NameIDPolicy AllowCreate="true" Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"/>
<p:RequestedAuthnContext Comparison="minimum"><AuthnContextClassRef>http://eidas.europa.eu/LoA/high</AuthnContextClassRef></p:RequestedAuthnContext>
</p:AuthnRequest>

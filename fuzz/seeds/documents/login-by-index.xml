<p:AuthnRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_m" Version="2.0" IssueInstant="2030-01-01T12:00:00Z"
Destination="https://login.example/saml/sso" IsPassive="1" AssertionConsumerServiceIndex="1" AttributeConsumingServiceIndex="0"><Issuer>portal</Issuer>
<Subject><NameID>someone</NameID></Subject></p:AuthnRequest>

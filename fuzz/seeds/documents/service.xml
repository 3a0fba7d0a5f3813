<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="portal" validUntil="2030-01-02T00:00:00Z">
<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"><Extensions><UIInfo xmlns="urn:oasis:names:tc:SAML:metadata:ui">
<DisplayName xml:lang="sl">Portal</DisplayName><Logo height="64">data:image/gif;base64,R0lGOA==</Logo>
<PrivacyStatementURL xml:lang="en">https://portal.example/privacy</PrivacyStatementURL></UIInfo></Extensions>
<SingleLogoutService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://portal.example/slo"/>
<AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://portal.example/first"/>
<AssertionConsumerService index="1" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://portal.example/default" isDefault="true"/>
<AssertionConsumerService index="2" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact" Location="https://portal.example/artifact"/>
<AttributeConsumingService index="0"><RequestedAttribute Name="urn:oid:2.5.4.42" isRequired="true"/></AttributeConsumingService>
</SPSSODescriptor></EntityDescriptor>
